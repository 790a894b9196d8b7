"""Damages frames. Most damage keeps the outer lengths true, or it would never get past the first check."""

from goose_wire import field

EDGES = [0, 1, 2, 3, 6, 8, 0x1F, 0x30, 0x7F, 0x80, 0x81, 0x82, 0x83, 0x84, 0x85, 0xA1, 0xA2, 0xAB, 0xFF]
LENGTHS = [b"", b"\x80", b"\x81", b"\x82\xff", b"\x84\x7f\xff\xff\xff", b"\x84\xff\xff\xff\xff", b"\xff"]
PDU_AT = 22


def split(content):
    """The (tag, content) of each field of a well-formed encoding."""
    found = []
    while content:
        head, size = 2, content[1]
        if size & 0x80:
            head += size & 0x7F
            size = int.from_bytes(content[2:head])
        found.append((content[0], content[head : head + size]))
        content = content[head + size :]
    return found


def damage_field(random, tag, content):
    match random.randrange(9):
        case 0:
            return field(tag, content) * random.choice([0, 2, 17, 40])
        case 1:
            return field(random.choice(EDGES), content)
        case 2:
            return field(tag, content[: random.randrange(len(content) + 1)])
        case 3:
            return field(tag, content + random.randbytes(random.choice([1, 4, 8, 200])))
        case 4:
            return field(tag, bytes(random.choices(EDGES, k=random.choice([0, 1, len(content)]))))
        case 5:
            return bytes([tag]) + random.choice(LENGTHS) + random.choice([b"", content])
        case 6:
            return field(tag, content)[: -random.randint(1, 3)]
        case 7:
            for _ in range(random.choice([1, 3, 12, 200])):
                content = field(0xA2, content)
            return field(tag, content)
    return field(tag, random.randbytes(len(content)))


def damage_tree(random, content, last, depth=0):
    """With `last` the damaged field ends the frame, where a read past it leaves the buffer."""
    parts = split(content)
    nested = [k for k, (tag, inner) in enumerate(parts) if tag & 0x20 and inner]
    if nested and random.random() < (0.6 if depth else 0.95):
        k = random.choice(nested)
        damaged = field(parts[k][0], damage_tree(random, parts[k][1], last, depth + 1))
    else:
        k = random.randrange(len(parts))
        damaged = damage_field(random, *parts[k])
    encoded = [field(*part) for part in parts]
    return b"".join([*encoded[:k], damaged, *([] if last else encoded[k + 1 :])])


def with_pdu(frame, pdu):
    return frame[:16] + (len(pdu) + 8).to_bytes(2) + frame[18:PDU_AT] + pdu


def mutate(random, frame):
    """`frame` is well formed, and has no VLAN tag."""
    if by_field := random.random() < 0.7:
        frame = with_pdu(frame, damage_tree(random, frame[PDU_AT:], random.random() < 0.4)[:1500])
    if random.random() < 0.1:
        tags = random.choices([b"\x81\0\x80\1", b"\x88\xa8\0\2"], k=random.choice([1, 2, 300]))
        frame = frame[:12] + b"".join(tags) + frame[12:]
    damaged = bytearray(frame)
    for _ in range(random.choice([0, 0, 0, 1] if by_field else [1, 1, 2, 8])):
        at = random.randrange(len(damaged) + 1)
        match random.randrange(8):
            case 0:
                del damaged[at:]
            case 1:
                damaged[at : at + random.randrange(4)] = random.randbytes(random.randrange(4))
            case 2 | 3:
                damaged[at : at + 1] = [random.choice(EDGES)]
            case _:
                damaged[at : at + 1] = [byte ^ 1 << random.randrange(8) for byte in damaged[at : at + 1]]
    return bytes(damaged[:1536])

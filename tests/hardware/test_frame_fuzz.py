"""The decoders and subscribers run inside the process that trips, so no frame may make them misbehave."""

import json
import shutil

import pytest

from fuzz.fuzz_build import DECODERS, build, campaign, runtime

FRAMES = 10_000
# A field may claim one byte more than there is.
OVER_READ = ("ber.pxd", "length > <uint64_t>(rest.size - head)", "length > <uint64_t>(rest.size - head + 1)")


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    if not runtime():
        pytest.skip("needs gcc with libasan and libubsan")
    return build(tmp_path_factory.mktemp("sanitized"))


@pytest.fixture(scope="module")
def faulty(sanitized, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    for module in sanitized.glob("*.so"):
        shutil.copy(module, folder)
    return build(folder, DECODERS, OVER_READ)


@pytest.mark.parametrize("target", ["goose", "sv"])
def test_no_frame_upsets_the_decoder_or_the_subscriber(sanitized, target):
    done = campaign(sanitized, target, FRAMES, capture_output=True)
    assert done.returncode == 0, done.stderr
    reached = json.loads(done.stdout)
    # Frames that all failed the first check would show nothing.
    assert min(reached[key] for key in ("refused", "decoded", "used", "property_frames")) > FRAMES / 50
    assert reached["restarts"]


@pytest.mark.parametrize("target", ["goose", "sv"])
def test_the_same_campaign_finds_a_planted_over_read_of_one_byte(faulty, target):
    done = campaign(faulty, target, FRAMES, capture_output=True)
    assert done.returncode and "AddressSanitizer: heap-buffer-overflow" in done.stderr, done.stderr
    assert "READ of size" in done.stderr and f"{target}_frame" in done.stderr

<?xml version="1.0" encoding="UTF-8"?>
<SCL xmlns="http://www.iec.ch/61850/2003/SCL" version="2007" revision="B" release="4">
  <Header id="{{ name }}" toolID="ied {{ version }}">
    <Text>{{ no_server }}</Text>
  </Header>
  <Communication>
    <SubNetwork name="Bus">
      <ConnectedAP iedName="{{ name }}" apName="P1">
        {% for block in blocks %}
        <GSE ldInst="{{ device }}" cbName="{{ block.name }}">
          <Address>
            <P type="MAC-Address">{{ block.destination.hex("-").upper() }}</P>
            <P type="APPID">{{ "%04X" % block.settings.appid }}</P>
            {% if block.settings.tagged %}
            <P type="VLAN-ID">{{ "%03X" % block.settings.vlan }}</P>
            <P type="VLAN-PRIORITY">{{ block.settings.priority }}</P>
            {% endif %}
          </Address>
          <MinTime unit="s" multiplier="m">{{ "%g" % (1000 * block.settings.min_interval) }}</MinTime>
          <MaxTime unit="s" multiplier="m">{{ "%g" % (1000 * block.settings.max_interval) }}</MaxTime>
        </GSE>
        {% endfor %}
      </ConnectedAP>
    </SubNetwork>
  </Communication>
  <IED name="{{ name }}" manufacturer="ied" type="ied" configVersion="{{ version }}" originalSclVersion="2007" originalSclRevision="B" originalSclRelease="4" desc="{{ title }}. {{ no_server }}">
    <Services nameLength="64">
      <GSESettings cbName="Fix" datSet="Fix" appID="Conf"/>
      <GOOSE max="{{ blocks | length }}"/>
      <ClientServices goose="true" sv="true"/>
      <ConfLNs fixPrefix="true" fixLnInst="true"/>
    </Services>
    <AccessPoint name="P1">
      <Server>
        <Authentication none="true"/>
        <LDevice inst="{{ device }}">
          <LN0 lnClass="LLN0" inst="" lnType="ied_LLN0">
            {% for block in blocks %}
            <DataSet name="{{ block.data_set_name }}">
              {% for member in block.members %}
              <FCDA ldInst="{{ device }}" lnClass="GGIO" lnInst="{{ block.instance }}" doName="{{ member.data_object }}" daName="{{ member.attribute }}" fc="ST"/>
              {% endfor %}
            </DataSet>
            {% endfor %}
            {% if inputs or channels %}
            <Inputs>
              {% for input in inputs %}
              <ExtRef intAddr="{{ input }}" desc="Contact input {{ input }}" pServT="GOOSE"/>
              {% endfor %}
              {% for channel in channels %}
              <ExtRef intAddr="{{ channel.name }}" desc="{{ channel.group }}: {{ channel.kind }} {{ channel.phase }}" pServT="SMV" pLN="{{ 'TCTR' if channel.kind == 'current' else 'TVTR' }}"/>
              {% endfor %}
            </Inputs>
            {% endif %}
            {% for block in blocks %}
            <GSEControl name="{{ block.name }}" type="GOOSE" datSet="{{ block.data_set_name }}" confRev="{{ block.settings.conf_rev }}" appID="{{ block.go_id }}"/>
            {% endfor %}
          </LN0>
          <LN lnClass="LPHD" inst="1" lnType="ied_LPHD"/>
          {% for block in blocks %}
          <LN lnClass="GGIO" inst="{{ block.instance }}" lnType="ied_GGIO_{{ block.settings.bits | length }}" desc="The bits of {{ block.name }}">
            {% for member in block.members if member.attribute == "stVal" %}
            <DOI name="{{ member.data_object }}" desc="{{ member.bit }}"/>
            {% endfor %}
          </LN>
          {% endfor %}
        </LDevice>
      </Server>
    </AccessPoint>
  </IED>
  <DataTypeTemplates>
    <LNodeType id="ied_LLN0" lnClass="LLN0">
      <DO name="NamPlt" type="ied_LPL"/>
      <DO name="Beh" type="ied_ENS_Beh"/>
      <DO name="Health" type="ied_ENS_Health"/>
      <DO name="Mod" type="ied_ENC_Mod"/>
    </LNodeType>
    <LNodeType id="ied_LPHD" lnClass="LPHD">
      <DO name="PhyNam" type="ied_DPL"/>
      <DO name="PhyHealth" type="ied_ENS_Health"/>
      <DO name="Proxy" type="ied_SPS"/>
    </LNodeType>
    {% for count in blocks | map(attribute="settings.bits") | map("length") | unique %}
    <LNodeType id="ied_GGIO_{{ count }}" lnClass="GGIO">
      <DO name="Beh" type="ied_ENS_Beh"/>
      {% for number in range(1, count + 1) %}
      <DO name="Ind{{ number }}" type="ied_SPS"/>
      {% endfor %}
    </LNodeType>
    {% endfor %}
    <DOType id="ied_LPL" cdc="LPL">
      <DA name="vendor" bType="VisString255" fc="DC"><Val>ied</Val></DA>
      <DA name="swRev" bType="VisString255" fc="DC"><Val>{{ version }}</Val></DA>
      <DA name="configRev" bType="VisString255" fc="DC"/>
      <DA name="ldNs" bType="VisString255" fc="EX"><Val>IEC 61850-7-4:2007B</Val></DA>
    </DOType>
    <DOType id="ied_DPL" cdc="DPL">
      <DA name="vendor" bType="VisString255" fc="DC"><Val>ied</Val></DA>
    </DOType>
    {% for id, cdc, type in [
      ("SPS", "SPS", ""), ("ENS_Beh", "ENS", "Beh"), ("ENS_Health", "ENS", "Health"), ("ENC_Mod", "ENC", "Beh")
    ] %}
    <DOType id="ied_{{ id }}" cdc="{{ cdc }}">
      {% if type %}
      <DA name="stVal" bType="Enum" type="ied_{{ type }}" fc="ST" dchg="true"/>
      {% else %}
      <DA name="stVal" bType="BOOLEAN" fc="ST" dchg="true"/>
      {% endif %}
      <DA name="q" bType="Quality" fc="ST" qchg="true"/>
      <DA name="t" bType="Timestamp" fc="ST"/>
      {% if cdc == "ENC" %}
      <DA name="ctlModel" bType="Enum" type="ied_CtlModel" fc="CF" dchg="true"><Val>status-only</Val></DA>
      {% endif %}
    </DOType>
    {% endfor %}
    <EnumType id="ied_Beh">
      <EnumVal ord="1">on</EnumVal>
    </EnumType>
    <EnumType id="ied_Health">
      <EnumVal ord="1">Ok</EnumVal>
      <EnumVal ord="2">Warning</EnumVal>
      <EnumVal ord="3">Alarm</EnumVal>
    </EnumType>
    <EnumType id="ied_CtlModel">
      <EnumVal ord="0">status-only</EnumVal>
    </EnumType>
  </DataTypeTemplates>
</SCL>

<?xml version="1.0" encoding="UTF-8"?>
<odb root="/T">
  <key name="Text" type="STRING" size="32">Zürich &quot;x&quot;\
€</key>
  <key name="Hex" type="STRING" size="32">0x10</key>
  <keyarray name="Flags" type="BOOL" num_values="2">
    <value index="0">y</value>
    <value index="1">n</value>
  </keyarray>
  <keyarray name="Names" type="STRING" size="64" num_values="2">
    <value index="0">a</value>
    <value index="1">bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb</value>
  </keyarray>
  <keyarray name="Doubles" type="DOUBLE" num_values="5">
    <value index="0">0.1</value>
    <value index="1">-1e+300</value>
    <value index="2">1099511627776</value>
    <value index="3">NAN</value>
    <value index="4">-inf</value>
  </keyarray>
  <keyarray name="Floats" type="FLOAT" num_values="2">
    <value index="0">0.1</value>
    <value index="1">3</value>
  </keyarray>
  <keyarray name="Words" type="UINT16" num_values="2">
    <value index="0">1</value>
    <value index="1">65535</value>
  </keyarray>
  <key name="Mask" type="UINT32">4294967295</key>
  <keyarray name="Signed" type="INT32" num_values="2">
    <value index="0">-5</value>
    <value index="1">2147483647</value>
  </keyarray>
  <keyarray name="Bytes" type="INT8" num_values="2">
    <value index="0">-1</value>
    <value index="1">1</value>
  </keyarray>
  <dir name="Dir">
    <dir name="Empty"/>
    <key name="9" type="DOUBLE">1</key>
    <key name="1" type="DOUBLE">2</key>
  </dir>
  <key name="Link" type="LINK" size="32">/T/Mask</key>
  <key name="Element" type="LINK" size="32">/T/Signed[1]</key>
</odb>

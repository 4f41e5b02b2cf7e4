<?xml version="1.0" encoding="UTF-8"?>
<!-- Cyclone DDS 0.10 on a KimonoNet mesh. Give every node this same file:
       export CYCLONEDDS_URI=file:///usr/share/kimono/cyclonedds.xml
     /usr/share/doc/kimono/docs/guide/ros2.md says more. To change it, make a copy: an upgrade replaces this file. -->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <General>
      <!-- Left to itself, Cyclone uses one interface, and may prefer any other to this one. -->
      <Interfaces>
        <NetworkInterface name="kimono0"/>
      </Interfaces>

      <!-- Multicast only finds participants. All of them join one group, so data sent there would go to every node. -->
      <AllowMulticast>spdp</AllowMulticast>

      <!-- Each message fits one packet of the mesh's MTU, 1280 bytes, so a lost packet is all that is sent again. -->
      <MaxMessageSize>1252 B</MaxMessageSize>
      <MaxRexmitMessageSize>1252 B</MaxRexmitMessageSize>
      <FragmentSize>1120 B</FragmentSize>
    </General>
  </Domain>
</CycloneDDS>

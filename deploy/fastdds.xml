<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS 2.9 on a KimonoNet mesh. Give every node this same file:
       export FASTRTPS_DEFAULT_PROFILES_FILE=/usr/share/kimono/fastdds.xml
     /usr/share/doc/kimono/docs/guide/ros2.md says more. To change it, make a copy: an upgrade replaces this file. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <data_writer profile_name="kimono" is_default_profile="true">
    <times>
      <!-- Ignore requests for a sample for 200 ms after sending it: it may still be in a queue on its way.
           Without this, a reliable topic answers a full channel with ever more copies. Fast DDS spells the name so. -->
      <nackSupressionDuration>
        <sec>0</sec>
        <nanosec>200000000</nanosec>
      </nackSupressionDuration>
    </times>
  </data_writer>
</profiles>

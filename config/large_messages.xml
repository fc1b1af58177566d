<?xml version="1.0" encoding="UTF-8"?>
<!-- A Fast DDS profile for a process that holds a gate. The default shared memory segment of half a megabyte is
     smaller than one raw image, so a detector that subscribes best-effort would lose about half of its frames.
     This one holds a 1080p colour image with its depth. For larger frames, copy the file, raise the size, and name
     the copy in FASTDDS_DEFAULT_PROFILES_FILE (before Kilted, FASTRTPS_DEFAULT_PROFILES_FILE). -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_messages</transport_id>
      <type>SHM</type>
      <segment_size>12000000</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="large_messages" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_messages</transport_id>
      </userTransports>
    </rtps>
  </participant>
</profiles>

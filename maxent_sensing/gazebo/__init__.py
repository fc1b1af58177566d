"""The world that we ship for Gazebo, and the programs that run it. Its nodes are in `nodes/gazebo`."""

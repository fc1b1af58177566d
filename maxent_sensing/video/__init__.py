"""The loop on video files and streams, without ROS. Reading and writing video needs OpenCV."""

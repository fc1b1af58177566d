"""Records to and from ROS messages, for rclpy and for bags alike. Nothing here imports rclpy."""

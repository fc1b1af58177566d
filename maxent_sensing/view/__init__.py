"""The page in the browser, for a running system or a recording. Nothing here needs ROS."""

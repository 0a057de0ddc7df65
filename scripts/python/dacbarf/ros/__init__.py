"""ROS 2 nodes that stand between a controller and its robot. See dacbarf-ros(1)."""

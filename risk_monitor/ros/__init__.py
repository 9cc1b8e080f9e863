"""The nodes and their messages: the only part that imports rclpy."""

"""What a plan does to its network: the lines that bind, and the worst further loss of one."""

"""Ways in which traffic, and facts about the host, reach the agent."""

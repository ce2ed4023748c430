"""Who may move bytes now. A pure state machine, shared by the daemon and the simulator."""

"""Getting started: a first configuration, the user's service, and checks of the whole."""

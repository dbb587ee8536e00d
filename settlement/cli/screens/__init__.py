"""Results as people read them on a terminal. These import what is heavy, so a command imports one as it runs."""

"""Multi-response kriging, from chapter 3 of Park's dissertation."""

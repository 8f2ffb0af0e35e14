"""What all protocols of request and reply share: the queue of a bus, and polling."""

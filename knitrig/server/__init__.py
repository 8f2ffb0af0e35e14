"""`knitrig serve`: a station that holds the bench, and HTTP and MQTT in front of it."""

"""The dashboard and the HTTP API. They run in the station's front process, apart from control."""

"""The processes of a whole service, and the queue and database that it can bring itself."""

"""The one layer through which every table is read, however it was saved."""

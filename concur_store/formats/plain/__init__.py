"""The plain tables that users write and `concur data export` produces."""

"""Where things came from: deployments, lineage, verification and archives."""

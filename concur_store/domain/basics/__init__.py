"""What everything else uses: errors, hashes, names, and settings as people type them."""

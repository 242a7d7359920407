"""What every part shares: limits, statuses, columns, angles, threads and atomic writes."""

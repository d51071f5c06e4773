"""What the commands share: options, printing, plots and stopping."""

"""Every tuned number, each with what it rests on."""

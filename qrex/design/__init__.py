"""What the user asks for: options, their spellings, design files and seeds."""

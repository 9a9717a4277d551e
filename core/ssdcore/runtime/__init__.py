"""What every part of the engine leans on: compilation, threads, progress and safe writing."""

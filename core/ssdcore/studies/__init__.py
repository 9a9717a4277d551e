"""Work built on solved fields: slices, scans, maps, batches and fits."""

"""From a register list (CSV, TSV, xlsx, a Kepware export) to a profile."""

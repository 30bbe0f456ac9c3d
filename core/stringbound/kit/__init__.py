"""What several plugins and the command line share: tables, geometry, drawing and export."""

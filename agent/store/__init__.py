"""What is kept on disk: SQLite, its migrations, import and export."""

"""Hours of the week, such as a free window or an app's blocked hours."""

"""A run's report: one HTML file with its figures as JSON, and the dashboard's code to draw them.

The client makes reports with no service, and the service makes them for the dashboard.
"""

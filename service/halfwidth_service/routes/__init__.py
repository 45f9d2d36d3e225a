"""The API's routes. Each parses its request, calls the engine, and writes the response.

The docstring of a route is also its description in the OpenAPI document.
"""

"""The halfwidth service: an HTTP API that keeps runs in Redis, and checks their rules with the core.

`server` starts the process, and `app` puts the FastAPI app together. A request passes through `http` to a
function in `routes`, which calls the `engine`. The engine reads and writes Redis through `store`.
"""

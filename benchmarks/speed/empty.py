"""The baseline: FastAPI routes that only read the body, under the service's server and options."""

import socket

import uvicorn
from fastapi import FastAPI, Request, Response

app = FastAPI()


@app.api_route("/", methods=["GET", "POST"])
async def read(request: Request):
    await request.body()
    return Response(b"{}", media_type="application/json")


if __name__ == "__main__":
    listener = socket.socket(proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.bind(("127.0.0.1", 0))
    listener.listen()
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])

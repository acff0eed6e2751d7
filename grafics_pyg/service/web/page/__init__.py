"""Serves the live page: one HTML document, which fetches nothing but the routes under /v1/."""

import base64
import hashlib
from importlib.resources import files

from fastapi import FastAPI
from starlette.responses import HTMLResponse

_PATHS = ("/", "/view/{rest:path}", "/find3/", "/find3/view/{rest:path}")


def add_routes(app: FastAPI) -> None:
    html, style, script = (
        files(__name__).joinpath(f"page.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    document = html.replace("<style></style>", f"<style>{style}</style>")
    document = document.replace("<script></script>", f"<script>{script}</script>")
    policy = (
        f"default-src 'none'; script-src {_csp_hash(script)}; style-src {_csp_hash(style)}; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )

    async def page() -> HTMLResponse:
        return HTMLResponse(
            document, headers={"Content-Security-Policy": policy, "Referrer-Policy": "same-origin"}
        )

    for path in _PATHS:
        app.add_api_route(path, page, methods=["GET", "HEAD"], include_in_schema=False)


def _csp_hash(source: str) -> str:
    """Return the hash by which a Content-Security-Policy allows this inline script or style."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"

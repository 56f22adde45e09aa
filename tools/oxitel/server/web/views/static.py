"""Scripts and styles. They hold no data, and the login page needs them, so they are open to all."""

import hashlib
from importlib.util import find_spec
from pathlib import Path

from django.http import Http404, HttpRequest, HttpResponse
from django.utils.cache import get_conditional_response
from django.views.decorators.http import require_safe

# Not from `mimetypes`: on Windows it asks the registry, which may call a script text/plain.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

_UPLOT = Path(__file__).parents[1] / "uplot"  # filled by tools/build_hook.py
if not _UPLOT.is_dir() and (package := find_spec("uplot")) and package.origin:  # a checkout that was never installed
    _UPLOT = Path(package.origin).with_name("static")
_FILES = {path.name: path for path in (Path(__file__).parents[1] / "static").iterdir() if path.suffix in _MEDIA_TYPES}
_FILES |= {"uplot.js": _UPLOT / "uPlot.iife.js", "uplot.css": _UPLOT / "uPlot.min.css"}


@require_safe
def static(request: HttpRequest, name: str) -> HttpResponse:
    if name not in _FILES:
        raise Http404
    content = _FILES[name].read_bytes()
    headers = {"ETag": f'"{hashlib.sha256(content).hexdigest()[:16]}"', "Cache-Control": "no-cache"}
    response = HttpResponse(content, f"{_MEDIA_TYPES[_FILES[name].suffix]}; charset=utf-8", headers=headers)
    return get_conditional_response(request, etag=headers["ETag"], response=response)

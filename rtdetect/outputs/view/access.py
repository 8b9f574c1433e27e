"""Where the view listens, and whom it answers."""

import re
import socket
from dataclasses import dataclass, field
from importlib.util import find_spec
from secrets import compare_digest, token_urlsafe

from rtdetect.base.errors import InputError

KEY_HEADER = "X-Rtdetect-Token"
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_EVERYWHERE = ("0.0.0.0", "::")
_AUTHORITY = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[a-z0-9._-]*))(?::(?P<port>[0-9]{1,5}))?")


def _split(authority: str) -> tuple[str, int] | None:
    match = _AUTHORITY.fullmatch(authority.lower())
    return (match["six"] or match["name"], int(match["port"] or 0)) if match else None


def parse_address(text: str | None) -> tuple[str, int]:
    """Read `HOST:PORT`, `HOST` or `PORT`. The host is loopback unless given, and port 0 stands for a free one."""
    text = (text or "").strip()
    address = _split(f":{text}" if text.isdigit() else text)
    if address is None or address[1] > 65535:
        raise InputError(f"--view-at {text!r} is not HOST:PORT; write it like 127.0.0.1:8080 or [::1]:8080")
    return address[0] or _LOOPBACK[0], address[1]


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).split(" (while")[0]
        raise InputError(
            f"cannot serve the view at {host}:{port} ({cause}); "
            "give --view-at an address of this machine and a free port"
        ) from None


def require_server(what: str) -> None:
    if find_spec("aiohttp") is None:
        raise InputError(f"{what} needs aiohttp, from rtdetect's `view` extra; run: pip install aiohttp")


@dataclass(frozen=True)
class Access:
    """The rules for a server at `host`. A token, if there is one, is the first part of every path.

    A request that changes anything must also carry `key` in a header. Only a page that may read is told it.
    """

    host: str
    token: str | None
    key: str = field(default_factory=lambda: token_urlsafe(24))

    @classmethod
    def at(cls, host: str, *, private: bool = False) -> "Access":
        """A `private` server asks for a token on loopback too."""
        return cls(host, None if host in _LOOPBACK and not private else token_urlsafe(24))

    def may_write(self, key: str | None) -> bool:
        return compare_digest((key or "").encode(errors="replace"), self.key.encode())

    @property
    def root(self) -> str:
        return f"/{self.token}/" if self.token else "/"

    def url(self, port: int) -> str:
        host = socket.gethostname() if self.host in _EVERYWHERE else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{port}{self.root}"

    def refusal(self, path: str, host: str | None, origin: str | None, reached: str) -> str | None:
        """Why a request that came in on the local address `reached` is refused, or None if it is not.

        A page elsewhere can point its own name at this address, which Host gives away, or call across sites,
        which Origin does. The port in Host is left free, so that a tunnel works.
        """
        names = {*_LOOPBACK, self.host, reached}
        if self.host in _EVERYWHERE:
            machine = socket.gethostname().lower()
            names |= {machine, f"{machine}.local"}
        address = _split(host or "")
        if host is None or address is None or address[0] not in names:
            return "foreign Host"
        if origin is not None and origin.lower() not in (f"http://{host.lower()}", f"https://{host.lower()}"):
            return "foreign Origin"
        if not compare_digest(path[: len(self.root)].encode(errors="replace"), self.root.encode()):
            return "no valid token; open the whole address that rtdetect printed"
        return None

"""The MQTT options that `run` and `serve` share."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from models.errors import InputError

if TYPE_CHECKING:
    import ssl

    from controller.mqtt import Telemetry
    from models.machine import Machine

USERNAME_VARIABLE = "EXTRUDER_MQTT_USERNAME"
PASSWORD_VARIABLE = "EXTRUDER_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_TLS_OPTIONS = ("mqtt_ca", "mqtt_cert", "mqtt_key")
_SECRET_LIMIT = 16_000


def add_mqtt_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "MQTT", f"A login is read from {USERNAME_VARIABLE} and {PASSWORD_VARIABLE}."
    )
    group.add_argument("--mqtt", metavar="URL", help="publish to mqtt://HOST[:PORT] or mqtts://…")
    group.add_argument(
        "--mqtt-commands", action="store_true", help="obey commands from the broker too"
    )
    for name, text in (
        ("password-file", f"a file that holds the password, in place of {PASSWORD_VARIABLE}"),
        ("ca", "the certificates to trust, in place of the system's (PEM)"),
        ("cert", "this client's certificate (PEM)"),
        ("key", "its private key, if that is not in the same file (PEM)"),
    ):
        group.add_argument(f"--mqtt-{name}", metavar="FILE", type=Path, help=text)


def telemetry_from(args: argparse.Namespace, machine: "Machine") -> "Telemetry | None":
    """Checks every setting, but connects only when the result is entered."""
    if args.mqtt is None:
        options = ("mqtt_commands", "mqtt_password_file", *_TLS_OPTIONS)
        _refuse_any(args, options, "Give --mqtt URL too.")
        return None
    from controller.mqtt import Settings, Telemetry
    from hmi.files.definitions import load_own_recipe
    from hmi.text.corrections import warnings_of

    scheme, host, port, url_user = _split(args.mqtt)
    if scheme == "mqtt":
        _refuse_any(args, _TLS_OPTIONS, "Use an mqtts:// URL.")
    username, password = _login(url_user, args.mqtt_password_file)
    tls = _tls(args.mqtt_ca, args.mqtt_cert, args.mqtt_key) if scheme == "mqtts" else None
    simulated = bool(getattr(args, "sim", False))
    login = host, port, tls, username, password
    settings = Settings(
        *login, args.mqtt_commands, simulated, load_own_recipe, missed_corrections=warnings_of
    )
    return Telemetry(settings, machine)


def _refuse_any(args: argparse.Namespace, options: tuple[str, ...], remedy: str) -> None:
    for option in options:
        if getattr(args, option):
            raise InputError(f"--{option.replace('_', '-')} would have no effect", remedy)


def _split(url: str) -> tuple[str, str, int, str]:
    """No message repeats the URL, which may hold a password."""
    form = "Write mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS."
    try:
        parts = urlsplit(url.strip())
        if parts.password is not None:
            raise InputError(
                "a password in the URL can be read by every user of this computer",
                f"Put it in {PASSWORD_VARIABLE}, or give --mqtt-password-file.",
                "--mqtt",
            )
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except InputError:
        raise
    except ValueError:
        raise InputError("the host or the port is not valid", form, "--mqtt") from None
    if parts.scheme not in _PORTS or not host or " " in host or port == 0:
        raise InputError("this is not a broker's URL", form, "--mqtt")
    if parts.path.strip("/") or parts.query or parts.fragment:
        raise InputError("nothing may follow the port; topics are fixed", form, "--mqtt")
    return parts.scheme, host, port or _PORTS[parts.scheme], unquote(parts.username or "")


def _login(url_user: str, password_file: Path | None) -> tuple[str | None, str | None]:
    username = url_user or os.environ.get(USERNAME_VARIABLE) or None
    password = _read_password(password_file) if password_file else os.environ.get(PASSWORD_VARIABLE)
    if password and not username:
        raise InputError(
            "there is an MQTT password but no user name",
            f"Set {USERNAME_VARIABLE}, or write mqtt://USER@HOST.",
        )
    try:
        f"{username}{password}".encode()
    except UnicodeError:
        raise InputError("the MQTT login is not valid UTF-8", "Set it again.") from None
    return username, password or None


def _read_password(path: Path) -> str:
    from hmi.files.text import decode, read_bytes

    text, _ = decode(read_bytes(path, _SECRET_LIMIT), str(path))
    lines = [line for line in text.split("\n") if line.strip()]
    if len(lines) != 1:
        raise InputError(
            f"the file has {len(lines)} lines of text", "Put the password alone in it.", str(path)
        )
    return lines[0].strip()


def _tls(ca: Path | None, cert: Path | None, key: Path | None) -> "ssl.SSLContext":
    import ssl

    def no_prompt() -> str:
        raise InputError(
            "the private key is encrypted", "Save a copy without a passphrase.", str(key or cert)
        )

    if key and not cert:
        raise InputError("--mqtt-key would have no effect", "Give --mqtt-cert too.")
    for path in filter(None, (ca, cert, key)):
        if not os.path.isfile(path) or not os.access(path, os.R_OK):
            raise InputError("no such file, or it cannot be read", "Check the path.", str(path))
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError:
        raise InputError("no certificate found in it", "Give a PEM file.", str(ca)) from None
    if cert:
        try:
            context.load_cert_chain(cert, key, no_prompt)
        except OSError:
            raise InputError(
                "no certificate with a matching private key was found",
                "Give both as PEM, with --mqtt-cert and --mqtt-key.",
                str(cert),
            ) from None
    return context

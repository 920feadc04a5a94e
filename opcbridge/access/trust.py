"""Which client certificates are trusted. Both lists are plain folders, read as they change."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding

from opcbridge.access.certificates import (
    der,
    is_authority,
    key_fault,
    parse_certificates,
    thumbprint,
    time_fault,
)
from opcbridge.access.storage import (
    AccessError,
    InputError,
    read_file,
    write_atomically,
    writing_to,
)

MOST_REJECTED = 100
NOT_TRUSTED = "it is not trusted"

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Entry:
    certificate: x509.Certificate
    path: Path
    trusted: bool


def _files(folder: Path) -> list[tuple[int, Path]]:
    """Oldest first, each with the time of its last change."""
    found = []
    with suppress(OSError):
        for path in folder.iterdir():
            with suppress(OSError):
                if not path.name.startswith(".") and path.is_file():
                    found.append((path.stat().st_ctime_ns, path))
    return sorted(found)


def parse_revocations(data: bytes) -> x509.CertificateRevocationList:
    return (x509.load_pem_x509_crl if b"-----BEGIN" in data else x509.load_der_x509_crl)(data)


def _issued_by(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return is_authority(issuer)


def _signed_by(revocations: x509.CertificateRevocationList, issuer: x509.Certificate) -> bool:
    key = issuer.public_key()
    return (
        revocations.issuer == issuer.subject
        and isinstance(key, rsa.RSAPublicKey | ec.EllipticCurvePublicKey)
        and revocations.is_signature_valid(key)
    )


class TrustStore:
    def __init__(self, state: Path) -> None:
        self.trusted_folder = state / "pki" / "trusted"
        self.rejected_folder = state / "pki" / "rejected"
        self._seen: list[tuple[int, Path]] = []
        self._trusted: list[x509.Certificate] = []
        self._revocations: list[x509.CertificateRevocationList] = []
        self.generation = 0
        """Grows whenever `refresh` finds the trusted folder changed."""

    def refresh(self) -> None:
        files = _files(self.trusted_folder)
        if files == self._seen:
            return
        self._seen, self._trusted, self._revocations = files, [], []
        self.generation += 1
        for _, path in files:
            try:
                if path.suffix.lower() == ".crl":
                    self._revocations.append(parse_revocations(read_file(path)))
                else:
                    self._trusted += parse_certificates(read_file(path))
            except (AccessError, ValueError):
                log.warning("%s cannot be read as a certificate or a .crl, and is ignored", path)

    def fault(self, chain: Sequence[x509.Certificate], now: datetime | None = None) -> str | None:
        """Why the chain's first certificate must be refused, or None if it is trusted."""
        self.refresh()
        now = now or datetime.now(UTC)
        if fault := key_fault(chain[0]) or time_fault(chain[0], now):
            return fault
        path = [chain[0]]
        for certificate in path:
            others = (each for each in (*self._trusted, *chain) if each not in path)
            valid = (each for each in others if time_fault(each, now) is None)
            if issuer := next((each for each in valid if _issued_by(certificate, each)), None):
                if self._revoked(certificate, issuer):
                    return "it is revoked"
                path.append(issuer)
        return None if any(each in self._trusted for each in path) else NOT_TRUSTED

    def _revoked(self, certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
        return any(
            each.get_revoked_certificate_by_serial_number(certificate.serial_number) is not None
            for each in self._revocations
            if _signed_by(each, issuer)
        )

    def reject(self, certificate: x509.Certificate) -> None:
        """Keeps it for `opcbridge cert trust`, and drops the oldest beyond the limit."""
        path = self.rejected_folder / f"{thumbprint(certificate)}.der"
        with writing_to(self.rejected_folder):
            if not path.exists():
                write_atomically(path, der(certificate))
                for _, old in _files(self.rejected_folder)[:-MOST_REJECTED]:
                    old.unlink(missing_ok=True)

    def entries(self) -> list[Entry]:
        found = []
        for folder in (self.trusted_folder, self.rejected_folder):
            for _, path in _files(folder):
                with suppress(AccessError, ValueError):
                    chain = parse_certificates(read_file(path))
                    found += [Entry(each, path, folder == self.trusted_folder) for each in chain]
        return found

    def find(self, start: str) -> x509.Certificate:
        """By the start of its thumbprint, as any tool prints it."""
        digits = start.lower().replace(":", "").replace(" ", "")
        known = {entry.certificate for entry in self.entries()}
        found = [each for each in known if thumbprint(each).startswith(digits)]
        if len(digits) < 8 or not found:
            raise InputError(
                f"{start!r} names no certificate; give at least 8 digits of a thumbprint from "
                "`opcbridge cert list`"
            )
        if len(found) > 1:
            raise InputError(f"{start!r} starts several thumbprints; give more digits")
        return found[0]

    def trust(self, certificate: x509.Certificate) -> None:
        name = f"{thumbprint(certificate)}.der"
        write_atomically(self.trusted_folder / name, der(certificate))
        with writing_to(self.rejected_folder):
            (self.rejected_folder / name).unlink(missing_ok=True)

    def add_revocations(self, revocations: x509.CertificateRevocationList) -> x509.Certificate:
        """Replaces the list of the trusted authority that signed it, and returns that authority."""
        self.refresh()
        for issuer in self._trusted:
            if _signed_by(revocations, issuer):
                path = self.trusted_folder / f"{thumbprint(issuer)}.crl"
                write_atomically(path, revocations.public_bytes(Encoding.DER))
                return issuer
        raise InputError("no trusted authority signed this revocation list; trust its CA first")

    def remove(self, certificate: x509.Certificate) -> None:
        entries = self.entries()
        paths = {entry.path for entry in entries if entry.certificate == certificate}
        if not paths:
            raise InputError(
                "this certificate is on neither list; if a trusted CA issued it, revoke it there"
            )
        for path in paths:
            others = [e for e in entries if e.path == path and e.certificate != certificate]
            with writing_to(path.parent):
                if others:
                    kept = (each.certificate.public_bytes(Encoding.PEM) for each in others)
                    write_atomically(path, b"".join(kept))
                else:
                    path.unlink(missing_ok=True)

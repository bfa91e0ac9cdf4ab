"""The path under which release 0.1.0 offered the claims and checks of a certificate."""

from wardrop.core.certificate import Certificate, Check, Claim

__all__ = ["Certificate", "Check", "Claim"]

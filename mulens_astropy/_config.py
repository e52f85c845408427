"""Settings for the remote services. None of them changes a result."""

from astropy.config import ConfigItem, ConfigNamespace

__all__ = ["conf"]


class Conf(ConfigNamespace):
    """Addresses and time-outs of the remote services.

    Examples
    --------
    >>> from mulens_astropy import conf
    >>> with conf.set_temp("horizons_timeout", 120):
    ...     conf.horizons_timeout
    120.0
    """

    horizons_timeout = ConfigItem(30.0, "Seconds to wait for a reply from JPL Horizons.")


conf = Conf()

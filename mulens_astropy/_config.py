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
    archive_timeout = ConfigItem(60.0, "Seconds for which a photometry archive may stay silent.")
    exoplanet_archive_url = ConfigItem(
        "https://exoplanetarchive.ipac.caltech.edu", "The NASA Exoplanet Archive."
    )
    gaia_alerts_url = ConfigItem("https://gsaweb.ast.cam.ac.uk/alerts", "Gaia Science Alerts.")
    gaia_dr3_url = ConfigItem("https://gea.esac.esa.int", "ESA's Gaia archive.")
    kmtnet_url = ConfigItem("https://kmtnet.kasi.re.kr/~ulens/event", "KMTNet's seasons.")
    moa_url = ConfigItem("https://moaprime.massey.ac.nz", "MOA's alerts and their archive.")
    ogle_url = ConfigItem("https://www.astrouw.edu.pl/ogle", "OGLE's Early Warning System.")
    ztf_url = ConfigItem("https://irsa.ipac.caltech.edu/cgi-bin/ZTF", "ZTF's services at IRSA.")


conf = Conf()

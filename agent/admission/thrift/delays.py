"""Which apps are known to be background work, and how long each may wait."""

from agent.tariffs.calendar import DAY, HOUR

DEFAULT_DELAY_SECONDS = 300.0
"""Short, so that chat and mail still work."""
LONGEST_DELAY_SECONDS = 8 * DAY
"""Enough to reach any hour of the week."""

# Package managers that people run by hand (apt, dnf, pacman, pip) are left out, and so are rsync
# and snapd, which a typed command waits for. Their timers go by the names of their units.
UPDATERS = """
apt-daily apt-daily-upgrade unattended-upgrade unattended-upgrades update-notifier-download
dnf-automatic dnf-automatic-download dnf-automatic-install dnf5-automatic dnf-makecache
dnf5-makecache yum-cron rpm-ostreed-automatic bootc-fetch-apply-updates transactional-update
nixos-upgrade systemd-sysupdate flatpak-system-update flatpak-user-update podman-auto-update
fwupd-refresh pkgfile-update pacman-filesdb-refresh reflector motd-news apt-news esm-cache
geoipupdate
"""
BACKUPS = """
restic resticprofile autorestic backrest rustic borg borgmatic vorta pika-backup pikabackup
deja-dup dejadup duplicity duplicati duplicati-server duplicacy kopia kopia-ui rsnapshot
rdiff-backup backintime tarsnap bup btrbk syncoid urbackupclientbackend crashplanservice
proxmox-backup-client
"""
SYNC_TOOLS = """
syncthing dropbox maestral nextcloud nextcloudcmd owncloud owncloudcmd onedrive insync megasync
seaf-daemon rslsync resilio-sync unison freshclam clamav-freshclam
"""
SHIPPED_DELAYS: dict[str, float] = {
    **dict.fromkeys((UPDATERS + BACKUPS).split(), DAY),
    **dict.fromkeys(SYNC_TOOLS.split(), HOUR),
}


def shipped_delay(app: str) -> float | None:
    """Another user's app is named `app@user`."""
    return SHIPPED_DELAYS.get(app.partition("@")[0].casefold())


def delay_of(app: str, configured: float | None) -> float:
    """What the user set, for the app or for all, comes before what is shipped."""
    if configured is None:
        return shipped_delay(app) or DEFAULT_DELAY_SECONDS
    return min(configured, LONGEST_DELAY_SECONDS)

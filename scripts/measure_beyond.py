"""The first release's name for `publish.py beyond_bootstrap`."""

from publish import publish

if __name__ == "__main__":
    publish("beyond_bootstrap")

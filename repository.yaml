# Lets Home Assistant's add-on store take this repository by its address.
name: mppwatch

"""The service over HTTP.

A request passes the limits of its `connection` and then the `guard`, which knows the `tokens` and the `rates`. Each
kind of client has its routes: `native`, `find3`, `geosubmit` and the `page`. `app` joins them, and `server` runs it.
"""

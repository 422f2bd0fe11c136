"""The operator's window. Nothing in this package is public.

It works in three places, so that neither a redraw nor a slow method delays a reading::

    bench_thread/          one thread, which alone uses the devices
    calculation_process/   three processes, for estimates, maps, regions and writing files
    everything else        the window's own thread

Each of the first two has a ``worker``, which runs there without Qt, and a ``client``, which the
window calls. On the window's thread::

    startup, application   start Qt; signals, warnings and stray exceptions
    window, frame/         the main window; its header, menus, keys, banners, help and log
    views/, plots/         the tabs and their panels; what they draw
    operating/             a plan's fields, a queue's jobs, the bench's form, unfinished runs
    reviewing/             the panes, options and regions of the Review tab
    services               what all views share: the clients and the preferences
    preferences            what is remembered from one day to the next
    widgets, file_dialogs, theme
"""

"""The bench: configuration, device roles and drivers, plans, the sequencer and the run file.

The modules by role, in the order that a scan passes through them. New work goes in a subpackage.

What the bench is
    ``config_file`` reads a ``config``, whose tables are ``settings``. ``geometry`` says where the
    horns may go.
What to measure
    ``plans`` picks baselines, ``routing`` orders them, and ``steps`` holds the result as data.
    ``timing`` checks and times it with no hardware.
The devices
    ``roles`` says what each must do, ``plugins`` finds its class, in ``drivers/`` or a lab's file,
    and ``locks`` keeps it for one program. ``check`` examines them without moving anything, and
    ``conformance`` tests a new driver.
Measuring
    ``sequencer`` carries out a plan, and ``bench`` one step of it, by the ``clock``. ``interlock``
    watches the temperatures, and ``quality`` the samples. ``fly/`` has what a step needs to
    measure while the rail turns.
The operator
    ``prompts`` asks, ``events`` tells, and ``control`` pauses or stops, also on ``signals``.
    ``vigil`` notices a hold or reset at the bench itself. ``errors`` holds what is raised.
    ``beacon`` has the operator see to the beacon of a survey.
Keeping
    ``recorder`` puts each reading into the file, which is ``run/``. ``resuming/`` works out what
    is left after a stop.
"""

"""The survey of a bench as built: fit it to a beacon and the empty ground, and apply it to scans.

``result`` is what a survey holds, and ``file`` how it is kept. ``fit`` makes one: it sets ``model``
against the data, with ``bayes`` for the algebra, ``rail`` for the samples' places on the rail, and
``checks`` for what makes a survey unusable. ``apply`` corrects a scan, and ``report`` tells people.
On the bench, ``procedure`` is the plan, and ``readings`` turns what it records into the fit's data.
"""

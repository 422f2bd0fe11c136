import pytest

import sarad


@pytest.mark.slow
def test_a_survey_is_stopped_resumed_shown_and_used_by_the_next_scan(operator, tmp_path):
    from instrument.config_file import config_text

    with sarad.SimulatedBench("plate", build="workshop") as simulated:
        config = simulated.config.changed(structure={"reach_m": 0.09}, beacon={"angles": 4})
        (tmp_path / "bench.toml").write_text(config_text(config))
        window = operator.open_window(tmp_path / "bench.toml")
        view, client, asked = window.survey, operator.client, []
        operator.do(window.bench.connection.connect_button)
        operator.go_to("Calibrate")
        window.calibrate.tabs.setCurrentWidget(view)

        def confirm():
            operator.wait(lambda: window.prompt.isVisible() and client.prompt not in asked)
            asked.append(client.prompt)
            operator.click(window.done_button)

        operator.click(view.transport.start_button)
        assert "(420, 0) mm" in view.places.text()
        confirm()
        operator.wait(lambda: client.prompt and client.prompt not in asked)
        with pytest.warns(UserWarning, match="beacon may still be"):
            operator.press_escape()
            operator.wait(lambda: view.transport.start_button.text() == "Resume survey")
        assert "beacon may still be" in view.estimate.text()

        operator.click(view.offer.resume_button)
        while not asked[-1].request.text.startswith("Take the beacon away"):
            confirm()
        operator.wait(lambda: client.idle)
        survey = sarad.load_survey(tmp_path / "survey-001.h5")
        assert view.verdict.text().startswith("✓ survey-001.h5")
        assert all(len(plot.listDataItems()) == 3 for plot in view.plot.ci.items)

        operator.go_to("Scan")
        operator.use_rings(2)
        operator.do(window.scan.transport.start_button)
        assert sarad.load_visibilities(tmp_path / "scan-001.h5").as_built == survey.as_built
        operator.close_window()

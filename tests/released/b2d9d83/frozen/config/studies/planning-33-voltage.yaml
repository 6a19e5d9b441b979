extends: planning-33
description: >-
  The 33-bus feeder with its published reactive load and strong lines, so that voltage binds. Each
  candidate follows its own GEFCom2014 farm, paired with ERCOT load by time of year.
adjust: {active_scale: 3.5, reactive_scale: 1, line_limit_mva: 12}
wind: {dataset: gefcom2014-wind}
load: {pair_by_calendar: true}
renewables:
  candidates:
    wind-1: {site: 1}
    wind-2: {site: 3}
    wind-3: {site: 4}
    wind-4: {site: 10}

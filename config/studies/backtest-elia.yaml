problem: backtest
description: >-
  RTS-GMLC's fleet and network under Belgium's real forecasts and actuals, on eight weeks of 2020.
  Each farm follows a region, and is sized to give its plants' yearly energy in 2018 and 2019.
grid: resources/chancegrid/elia/grid
wind:
  files: [resources/chancegrid/elia/wind.parquet]
  unit: pu
  hour_ending: false
  farms:
    122_WIND: {site: wallonia, bus: "122", capacity_mw: 1029.1}
    303_WIND: {site: flanders, bus: "303", capacity_mw: 1054.0}
    309_WIND: {site: offshore, bus: "309", capacity_mw: 104.0}
    317_WIND: {site: offshore, bus: "317", capacity_mw: 682.1}
solar:
  files: [resources/chancegrid/elia/solar.parquet]
  unit: pu
  hour_ending: false
  farms:
    101_PV: {site: wallonia, bus: "101", capacity_mw: 204.9}
    102_PV: {site: wallonia, bus: "102", capacity_mw: 103.1}
    103_PV: {site: wallonia, bus: "103", capacity_mw: 100.7}
    104_PV: {site: wallonia, bus: "104", capacity_mw: 51.2}
    113_PV: {site: wallonia, bus: "113", capacity_mw: 185.5}
    118_RTPV: {site: wallonia, bus: "118", capacity_mw: 139.7, curtailable: false}
    119_PV: {site: wallonia, bus: "119", capacity_mw: 99.9}
    213_RTPV: {site: wallonia, bus: "213", capacity_mw: 18.9, curtailable: false}
    215_PV: {site: wallonia, bus: "215", capacity_mw: 241.2}
    308_RTPV: {site: flanders, bus: "308", capacity_mw: 148.7, curtailable: false}
    310_PV: {site: flanders, bus: "310", capacity_mw: 197.1}
    312_PV: {site: flanders, bus: "312", capacity_mw: 170.0}
    313_PV: {site: flanders, bus: "313", capacity_mw: 339.0}
    313_RTPV: {site: flanders, bus: "313", capacity_mw: 1163.6, curtailable: false}
    314_PV: {site: flanders, bus: "314", capacity_mw: 470.1}
    319_PV: {site: flanders, bus: "319", capacity_mw: 375.6}
    320_PV: {site: flanders, bus: "320", capacity_mw: 98.6}
    320_RTPV: {site: flanders, bus: "320", capacity_mw: 219.9, curtailable: false}
    324_PV: {site: flanders, bus: "324", capacity_mw: 300.4}
load:
  files: [resources/chancegrid/elia/load.parquet]
  unit: MW
  hour_ending: false
  in_mw: true
  sites: {"1": belgium, "2": belgium, "3": belgium}
periods:
  - {from: "2020-02-10", to: "2020-02-16"}
  - {from: "2020-03-23", to: "2020-03-29"}
  - {from: "2020-05-11", to: "2020-05-17"}
  - {from: "2020-06-22", to: "2020-06-28"}
  - {from: "2020-08-10", to: "2020-08-16"}
  - {from: "2020-09-21", to: "2020-09-27"}
  - {from: "2020-11-09", to: "2020-11-15"}
  - {from: "2020-12-14", to: "2020-12-20"}
methods: [chance, stochastic, reserve-rule, percentile, quantile-regression, perfect-foresight]
reserve_rule:
  scale: best
  candidates: [2, 3, 4, 6]
  tuning_periods: [{from: "2020-02-03", to: "2020-02-09"}]
# Real time needs a spinning margin, which these two do not add, so all their reserve spins.
percentile: {quantile: 0.99, spinning_share: 1}
quantile_regression: {quantile: 0.99, spinning_share: 1}
simulation: {lost_load_usd_per_mwh: 3500}

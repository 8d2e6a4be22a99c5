range_db: 60.0 # A blow ends where it sinks into the background, or this far under the peak if that comes first.
shortest_s: 0.4 # A shorter sound is no blow.
within_db: 12.0 # A sound that is weaker than the loudest blow by more than this is no blow.
flow_channel: auto # <auto|int 1..|str|null> The airflow channel, by name or number from 1; auto takes one called flow; null, none.
fet_limit_s: 2.26 # Obstruction rule: the noise time above which it fires. The paper's value, for its own sensor.
share_limit: 0.117 # Obstruction rule: the share of the energy at 800-1,000 Hz above which it fires.
airway_limit: 0.075 # The 400-600 Hz share over FETa above which an obstruction is placed in the large airways.
z2_limit: 30.5 # The upper limit in health of Pemax over MMEF.
z3_limit: 58.2 # The upper limit in health of Pemax over MEF75.
age: null # <float|null> Age in years, for the age-adjusted FETa. In a sheet, this and the next nine are columns.
height_m: null # <float|null> Height in metres.
pemax_cmh2o: null # <float|null> Maximum static expiratory mouth pressure, in cm of water.
fvc_l: null # <float|null> Forced vital capacity, in litres.
mmef_l_per_s: null # <float|null> Mean flow from 25% to 75% of the vital capacity, in litres a second.
mef75_l_per_s: null # <float|null> Flow when 75% of the vital capacity has been blown out, in litres a second.
fev1_percent: null # <float|null> FEV1, as a percentage of the predicted value.
fvc_percent: null # <float|null> FVC, as a percentage of the predicted value.
fev1_fvc_percent: null # <float|null> FEV1/FVC, as a percentage of the predicted ratio (not the ratio itself).
fef25_75_percent: null # <float|null> FEF25-75, as a percentage of the predicted value.
group: null # <str|null> For a sheet: the column of ordered groups to test for a trend.
order: null # <list|null> Those groups from least to most obstructed, as in [healthy,asthma,COPD]; null if they are numbers.

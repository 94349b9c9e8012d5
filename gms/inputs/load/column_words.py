"""The words by which a header says what a column of a load or profile file holds."""

from gms.inputs.tables.labels import UNIT_OF_WORD, vocabulary

TOTAL_WORDS = vocabulary("total totals subtotal sum system all gesamt summe totale rto")
LOAD_WORDS = vocabulary(
    "load loads demand consumption peak last netzlast verbrauch consommation demanda carga carico "
    "totaldemand totalload systemload"
)
ACTUAL_WORDS = vocabulary("actual actuals metered observed measured real realised realized rt")
PLAIN_WORDS = LOAD_WORDS | TOTAL_WORDS | ACTUAL_WORDS | frozenset(UNIT_OF_WORD)
PLAIN_WORDS |= vocabulary("hourly weekly daily in")
FORECAST_WORDS = vocabulary(
    "forecast forecasts forecasted fcst fc ahead dayahead da dam df predicted prediction prognose "
    "prevision prevista projected scheduled mtlf"
)
NOT_POWER_WORDS = vocabulary(
    "price prices rrp lmp lbmp cost eur usd gbp aud temp temperature degc degf bulb dew humidity "
    "speed irradiance ghi hdd cdd id ptid code index idx row unnamed pos flag dst dstflag holiday "
    "weekend verified version revision quality status season frequency hz mvar co2 emissions "
    "factor % percent pct offset timezone type voll weight weights weighting weightings tmax tmin "
    "tavg population gdp customers rain rainfall precipitation pressure cloud radiation dni dhi "
    "t2m direction m2 efficiency share cf pu fraction ratio lat lon latitude longitude"
)
SUPPLY_WORDS = vocabulary(
    "wind solar pv hydro nuclear coal gas generation gen production interchange import imports "
    "outages interconnector export exports flow capacity reserve reserves curtailment pumping "
    "pumpspeicher storage ng ti"
)
VARIANT_WORDS = vocabulary(
    "low high base mid medium min max minimum maximum avg average mean median p10 p50 p90 scenario "
    "case net gross residual adjusted imputed market nd tsd normal extreme previous prior old new "
    "energy losses raw cleaned corrected original revised reference baseline central mild cold hot "
    "warm dry wet typical worst best upper lower optimistic pessimistic modelled modeled simulated "
    "bau winter summer operational underlying slow fast electrification today future"
)

// The colours of neighbourhoods. They stay pale, so that dots and schools show on them.

const LEVEL_RAMP = [[250, 250, 252], [218, 218, 235], [176, 172, 211]];
const CHANGE_RAMP = [[233, 151, 122], [249, 249, 249], [124, 180, 214]];
const UNKNOWN_SHADE = "#e5e7eb";

// For each unit: what multiplies a value, the least end of a scale, and how a value is written.
const UNITS = {
  share: { times: 100, least: 1, write: (text, isChange) => (isChange ? `${text} points` : `${text}%`) },
  dollars: { times: 1, least: 10, write: (text) => text.replace(/\d/, "$$$&") },
  miles: { times: 1, least: 0.1, write: (text) => `${text} miles` },
  count: { times: 1, least: 1, write: (text) => text },
};

class Shading {
  // `years` are the same measure in other frames, so that one scale serves the whole timeline.
  constructor(measure, years, lessBaseline) {
    const subtracts = lessBaseline && measure.baseline != null;
    const valuesOf = (each) =>
      subtracts ? each.values.map((value, n) => (value == null || each.baseline[n] == null ? null : value - each.baseline[n])) : each.values;
    this.unit = UNITS[measure.unit];
    this.decimals = { share: 1, miles: 2 }[measure.unit] ?? 0;
    this.isChange = subtracts || measure.is_change;
    this.values = valuesOf(measure);
    const largest = [measure, ...years].flatMap(valuesOf).reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    this.high = roundedUp(Math.max(largest * this.unit.times, this.unit.least)) / this.unit.times;
    this.low = this.isChange ? -this.high : 0;
    this.ramp = this.isChange ? CHANGE_RAMP : LEVEL_RAMP;
  }

  colour(value) {
    if (value == null) return UNKNOWN_SHADE;
    const position = (2 * (value - this.low)) / (this.high - this.low);
    const [from, to] = this.ramp.slice(position > 1 ? 1 : 0);
    const part = position > 1 ? position - 1 : position;
    return `rgb(${from.map((channel, n) => Math.round(channel + part * (to[n] - channel)))})`;
  }

  written(value) {
    if (value == null) return "n/a";
    const rounded = Number((value * this.unit.times).toFixed(this.decimals)) + 0; // -0 + 0 is 0
    const text = rounded.toLocaleString("en-US", { signDisplay: this.isChange ? "exceptZero" : "auto" });
    return this.unit.write(text, this.isChange);
  }

  get gradient() {
    return `linear-gradient(90deg, ${this.ramp.map((colour) => `rgb(${colour})`)})`;
  }
}

function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 1.2, 1.5, 2, 3, 4, 5, 6, 8, 10].find((step) => step * power >= value * 0.9999);
}

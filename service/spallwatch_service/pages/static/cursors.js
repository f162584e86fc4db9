// A spectrum's cursors: where they stand, and what they read.

const MOST_HARMONICS = 60;
const SIDEBANDS = 5;

export const resolutionOf = (spectrum) => spectrum.frequency_hz[1];

// The index of the highest line between two frequencies.
export function highestLine(spectrum, lowHz, highHz) {
  const last = spectrum.amplitude.length - 1;
  const lineAt = (hz) => Math.max(0, Math.min(last, Math.round(hz / resolutionOf(spectrum))));
  let highest = lineAt(lowHz);
  for (let line = highest; line <= lineAt(highHz); line++) {
    if (spectrum.amplitude[line] > spectrum.amplitude[highest]) highest = line;
  }
  return highest;
}

export function amplitudeAt(spectrum, hz) {
  const reach = resolutionOf(spectrum) / 2;
  return spectrum.amplitude[highestLine(spectrum, hz - reach, hz + reach)];
}

// The frequency of the highest peak in a span. Through a Hann window, its two neighbours tell
// where it lies between lines, and the tenth harmonic would miss its own peak without that.
export function peakBetween(spectrum, lowHz, highHz) {
  const line = highestLine(spectrum, lowHz, highHz);
  const [left, middle, right] = [-1, 0, 1].map((step) => spectrum.amplitude[line + step]);
  const lean = middle > left && middle > right ? (right - left) / (right + left) || 0 : 0;
  const offset = (4 * lean) / (3 + Math.sqrt(9 - 8 * lean * lean));
  return (line + Math.max(-0.5, Math.min(0.5, offset))) * resolutionOf(spectrum);
}

// The cursor and its companions, as { hz, label }. No label could be taken for running speed.
export function cursorLines({ mode, hz, spacingHz }, topHz) {
  const lines = [{ hz, label: "" }];
  if (mode === "harmonics") {
    for (let n = 2; n <= MOST_HARMONICS; n++) lines.push({ hz: n * hz, label: `H${n}` });
  } else if (mode === "sidebands" && spacingHz > 0) {
    for (let n = 1; n <= SIDEBANDS; n++) {
      lines.push({ hz: hz - n * spacingHz, label: `−${n}` }, { hz: hz + n * spacingHz, label: `+${n}` });
    }
  }
  return lines.filter((line) => line.hz > 0 && line.hz <= topHz);
}

// Each chart is a picture, which needs no script. Near the screen it becomes interactive.
// Users' names reach the page through textContent alone.

const OPTIONS = {actions: false, renderer: "svg", tooltip: false, defaultStyle: false, mode: "vega-lite"};
const readout = document.querySelector("#readout");

function make(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function contentOf(element) {
  return JSON.parse(element.querySelector("script").textContent);
}

// ---- Charts

// Vega's own tooltip does not answer a tap.
function showReadout(event, item) {
  const reading = item?.tooltip ?? "";
  const rows = typeof reading === "string" ? [reading] : Object.entries(reading).map(pair => pair.join(": "));
  readout.textContent = rows.join("\n");
  readout.hidden = !readout.textContent;
  const room = document.documentElement.clientWidth - readout.offsetWidth - 4;
  const above = event.clientY - readout.offsetHeight - 14;
  readout.style.left = `${Math.max(4, Math.min(event.clientX + 14, room))}px`;
  readout.style.top = `${above > 0 ? above : event.clientY + 18}px`;
}

class LiveChart {
  constructor(figure) {
    this.figure = figure;
    const save = figure.querySelector("button");
    save.hidden = false;
    save.onclick = () => this.save(save.dataset.file);
    figure.onpointerleave = event => event.pointerType === "mouse" && (readout.hidden = true);
  }

  // The stored specification, with the reader's hour.
  specify(values = {}) {
    const spec = contentOf(this.figure);
    for (const param of spec.params) param.value = {hour: this.hour, ...values}[param.name] ?? param.value;
    return spec;
  }

  start() {
    this.resizing ??= new ResizeObserver(() => this.queue(() => this.draw()));
    this.resizing.observe(this.figure);
  }

  queue(step) {
    this.work = Promise.resolve(this.work).then(step);
  }

  async draw() {
    const width = this.figure.clientWidth;
    if (!width || width === this.width) return;
    this.width = width;
    const spec = this.specify({room: width});
    // The page shows the caption itself, where it can wrap.
    const title = spec.title.subtitle && {text: spec.title.subtitle, fontWeight: "bold"};
    this.view?.finalize();
    this.view = (await vegaEmbed(this.figure.querySelector(".live"), {...spec, width, title}, OPTIONS)).view;
    for (const type of ["pointermove", "pointerdown"]) this.view.addEventListener(type, showReadout);
    this.figure.classList.add("is-live");
  }

  choose(hour) {
    this.hour = hour;
    this.start();
    this.queue(() => this.view?.signal("hour", hour).resize().runAsync());
  }

  // Drawn afresh, as the picture on the page refers to the page's own address.
  async save(download) {
    const {view} = await vegaEmbed(document.createElement("div"), this.specify(), OPTIONS);
    const href = `data:image/svg+xml,${encodeURIComponent(await view.toSVG())}`;
    view.finalize();
    Object.assign(document.createElement("a"), {href, download}).click();
  }
}

const charts = new Map([...document.querySelectorAll("figure")].map(figure => [figure, new LiveChart(figure)]));
const nearScreen = new IntersectionObserver(
  entries => entries.forEach(entry => entry.isIntersecting && charts.get(entry.target).start()),
  {rootMargin: "300px"},
);
for (const figure of charts.keys()) nearScreen.observe(figure);
for (const type of ["scroll", "pointerdown"]) addEventListener(type, () => (readout.hidden = true), true);

// ---- The table of one hour

function megawatts(value) {
  return value.toLocaleString("en", {minimumFractionDigits: 1, maximumFractionDigits: 1, signDisplay: "negative"});
}

function fillRows(section, rows, tag = "td") {
  section.replaceChildren();
  for (const cells of rows) {
    const row = section.insertRow();
    for (const cell of cells) make(tag, row, {textContent: typeof cell === "number" ? megawatts(cell) : cell});
  }
}

function showHour(box, hours, step) {
  const table = box.querySelector("table");
  const running = hours.running[step];
  const totals = hours.header.map((_, i) => running.reduce((sum, row) => sum + row[i + 1], 0));
  const system = hours.quantities.map((name, i) => [name, hours.system[step][i]]).filter(([, mw]) => mw !== null);
  table.caption.textContent = `${hours.times[step]}, ${hours.days[step]}: ${running.length} of ${hours.units.length} units run`;
  fillRows(table.tHead, [["Unit", ...hours.header]], "th");
  fillRows(table.tBodies[0], running.map(([unit, ...values]) => [hours.units[unit], ...values]));
  fillRows(table.tFoot, [["All units", ...totals]]);
  box.querySelector(".system").textContent = `In MW: ${system.map(([name, mw]) => `${name} ${megawatts(mw)}`).join("; ")}.`;
}

for (const box of document.querySelectorAll(".hourly")) {
  const hours = contentOf(box);
  const [day, time] = box.querySelectorAll("select");
  const listTimes = chosen => {
    const steps = [...hours.days.keys()].filter(step => hours.days[step] === day.value);
    time.replaceChildren(...steps.map(step => new Option(hours.times[step], step, false, hours.times[step] === chosen)));
  };
  time.onchange = () => {
    showHour(box, hours, +time.value);
    for (const figure of box.querySelectorAll("figure")) charts.get(figure).choose(+time.value + 1);
  };
  day.onchange = () => {
    listTimes(hours.times[time.value]);
    time.onchange();
  };
  day.append(...[...new Set(hours.days)].map(name => new Option(name, name, false, name === hours.days[hours.first])));
  day.parentNode.hidden = day.length < 2;
  listTimes(hours.times[hours.first]);
  showHour(box, hours, hours.first);
  box.querySelector(".chooser").hidden = false;
}

// ---- The page

for (const link of document.querySelectorAll("nav a")) {
  link.onclick = () => void (document.querySelector(link.hash).open = true);
}
document.querySelector(".hint").hidden = false;
addEventListener("beforeprint", () => document.querySelectorAll("details.more").forEach(notes => (notes.open = true)));

// Draws the map of the report and of the live page. map_view.py and basemap.py make its data.
"use strict";

const leonavMap = (() => {
  const element = document.getElementById("map");
  if (!element) return null;
  const data = JSON.parse(document.getElementById("map-data").textContent);
  // The page is long, so the wheel zooms the map only after a click on it.
  const map = L.map(element, { maxZoom: 19, scrollWheelZoom: false, attributionControl: false });
  map.setView([20, 0], 1);
  map.on("click", () => map.scrollWheelZoom.enable());
  map.on("mouseout", () => map.scrollWheelZoom.disable());
  L.control.scale({ imperial: false }).addTo(map);

  const credits = ["Leaflet, GSHHG, GeoNames", data.tiles?.credit].filter(Boolean).join("; ");
  const credit = L.control({ position: "bottomright" });
  credit.onAdd = () => textElement("div", credits, "leaflet-control-attribution");
  credit.addTo(map);

  // The user's tiles cover the built-in sheets, which show wherever a tile is missing.
  map.createPane("sheets").style.zIndex = 150;
  if (data.tiles) {
    const [least, most] = data.tiles.zooms;
    L.tileLayer(data.tiles.url, { minZoom: least, maxNativeZoom: most, maxZoom: 19 }).addTo(map);
  }

  const labels = L.layerGroup().addTo(map);
  const marks = L.layerGroup().addTo(map);
  let sheets = [];
  let view = { centre: null };
  // This is the view that follows the fix, until the user moves the map.
  let following = "close";

  function textElement(tag, text, className = "") {
    return Object.assign(document.createElement(tag), { textContent: text, className });
  }

  function label(group, place, text, kind, anchor) {
    const html = textElement("span", text);
    const icon = L.divIcon({ html, className: `label ${kind}`, iconSize: null, iconAnchor: anchor });
    L.marker(place, { icon, interactive: false, keyboard: false }).addTo(group);
  }

  function dot(group, place, className, radius) {
    const style = { className, radius, weight: 2, fillOpacity: 1, interactive: false };
    L.circleMarker(place, style).addTo(group);
  }

  // Returns the parts of a line that do not run along its sheet's edge.
  function insideParts(line, [low, high]) {
    const isOnEdge = (point) => [0, 1].some((i) => point[i] <= low[i] || point[i] >= high[i]);
    const parts = [[]];
    line.forEach((point, number) => {
      if (number && isOnEdge(point) && isOnEdge(line[number - 1])) parts.push([]);
      parts.at(-1).push(point);
    });
    return parts.filter((part) => part.length > 1);
  }

  function layerOf(sheet) {
    const common = { pane: "sheets", interactive: false, weight: 1, fillOpacity: 1 };
    const lines = (all, className, more) =>
      L.polyline(all.flatMap((line) => insideParts(line, sheet.bounds)), { ...common, className, ...more });
    return L.layerGroup([
      L.rectangle(sheet.bounds, { ...common, className: "sea" }),
      ...sheet.shores.map(({ is_water, rings }) =>
        L.polygon(rings.map((ring) => [ring]), { ...common, className: is_water ? "sea" : "land" })),
      lines(sheet.rivers, "river"),
      lines(sheet.shores.flatMap((shore) => shore.rings), "coast"),
      lines(sheet.borders, "border", { dashArray: "4 3" }),
    ]);
  }

  function showSheets() {
    for (const sheet of sheets) {
      if (map.getZoom() >= sheet.least_zoom) sheet.layer.addTo(map);
      else sheet.layer.remove();
    }
  }

  function angleText(minutes, sides) {
    const wrapped = sides === "EW" ? ((((minutes + 10800) % 21600) + 21600) % 21600) - 10800 : minutes;
    const size = Number(Math.abs(wrapped).toFixed(2));
    const rest = Number((size % 60).toFixed(2));
    return `${Math.floor(size / 60)}°${rest ? `${rest}'` : ""}${size ? sides[wrapped < 0 ? 1 : 0] : ""}`;
  }

  // Returns round multiples of minutes of arc between two angles, at most so many.
  function gridMinutes(lowDeg, highDeg, most) {
    const steps = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600];
    const step = steps.find((one) => (60 * (highDeg - lowDeg)) / one <= most) ?? 5400;
    const first = Math.ceil((60 * lowDeg) / step);
    const count = Math.floor((60 * highDeg) / step) - first + 1;
    return Array.from({ length: count }, (_, number) => (first + number) * step);
  }

  function drawGrid() {
    const box = map.getBounds();
    const [south, west, north, east] = [box.getSouth(), box.getWest(), box.getNorth(), box.getEast()];
    const style = { className: "graticule", weight: 1, interactive: false };
    for (const minutes of gridMinutes(south, north, map.getSize().y / 80)) {
      L.polyline([[minutes / 60, west], [minutes / 60, east]], style).addTo(labels);
      label(labels, [minutes / 60, west], angleText(minutes, "NS"), "soft", [-3, 17]);
    }
    for (const minutes of gridMinutes(west, east, map.getSize().x / 100)) {
      L.polyline([[south, minutes / 60], [north, minutes / 60]], style).addTo(labels);
      label(labels, [south, minutes / 60], angleText(minutes, "EW"), "soft", [-3, 42]);
    }
  }

  // The nearest town comes first, and then the largest that have room for their names.
  function drawTowns() {
    const shown = sheets.filter((sheet) => map.getZoom() >= sheet.least_zoom);
    const nearest = view.town && map.getZoom() >= 7 ? [view.town] : [];
    const taken = [];
    for (const [name, ...place] of [...nearest, ...shown.flatMap((sheet) => sheet.towns)]) {
      const point = map.latLngToContainerPoint(place);
      const room = L.bounds(point.subtract([22, 20]), point.add([7 * name.length + 22, 20]));
      if (map.getBounds().contains(place) && !taken.some((other) => other.intersects(room))) {
        taken.push(room);
        dot(labels, place, "town", 2.5);
        label(labels, place, name, "", [-6, 9]);
      }
    }
  }

  // A false GNSS is named where it is, or else where the line to it leaves the view.
  function drawGnssLabel() {
    if (!(view.gnss && view.gnss_disagrees && view.position)) return;
    const [from, to] = [view.position, view.gnss].map((place) => map.latLngToContainerPoint(place));
    const inner = L.bounds([55, 76], map.getSize().subtract([55, 30]));
    const ends = L.LineUtil.clipSegment(from, to, inner, false, false);
    if (!ends || ends[1].distanceTo(from) < 25) return;
    const text = `GNSS, ${(L.latLng(view.position).distanceTo(view.gnss) / 1e3).toFixed(1)} km`;
    label(labels, map.containerPointToLatLng(ends[1]), text, "strong false", [48, 20]);
  }

  function drawLegend() {
    const whose = { gnss: "GNSS's position", holdover: "our position, in holdover" }[view.source] ?? "our position";
    const keys = [
      [view.position, "dot ours", whose],
      [view.ellipse?.length, "area", "95 % region"],
      [view.tracks?.length, "line ours", "track"],
      [view.gnss, "dot gnss", view.gnss_disagrees ? "GNSS, which disagrees" : "GNSS"],
      [view.candidates?.length, "dot candidate", "possible places"],
      [view.truth, "dot truth", "the truth"],
    ];
    const entries = keys.filter(([isShown]) => isShown).map(([, kind, text]) => {
      const entry = textElement("span", text);
      entry.prepend(textElement("i", "", kind));
      return entry;
    });
    document.getElementById("map-legend").replaceChildren(...entries);
  }

  function drawLabels() {
    labels.clearLayers();
    drawGrid();
    drawTowns();
    drawGnssLabel();
  }

  function drawMarks() {
    const quiet = { interactive: false, weight: 2 };
    marks.clearLayers();
    if (!view.centre) return;
    L.polyline(view.tracks, { ...quiet, className: "track", weight: 3 }).addTo(marks);
    for (const [lat, lon, radius] of view.candidates) {
      L.circle([lat, lon], { ...quiet, className: "candidate", radius }).addTo(marks);
      dot(marks, [lat, lon], "candidate", 4);
      label(marks, [lat, lon], "Candidate", "strong", [-9, 22]);
    }
    if (view.gnss) dot(marks, view.gnss, "gnss", 4);
    if (view.gnss && view.gnss_disagrees && view.position) {
      const style = { ...quiet, className: "gnss", dashArray: "4 6" };
      L.polyline([view.position, view.gnss], style).addTo(marks);
    }
    if (view.truth) dot(marks, view.truth, "truth", 4);
    if (view.position) {
      L.polygon(view.ellipse, { ...quiet, className: "ellipse", fillOpacity: 0.15 }).addTo(marks);
      dot(marks, view.position, "ours", 7);
    }
  }

  // Returns as much of the track as can be shown with the ellipse still easy to see.
  function nearTrack() {
    if (!view.ellipse.length) return view.tracks.flat();
    const centre = L.latLng(view.position);
    const reach = 8 * Math.max(...view.ellipse.map((place) => centre.distanceTo(place)));
    return view.tracks.flat().filter((place) => centre.distanceTo(place) < reach);
  }

  function wantedBounds() {
    const circles = view.candidates.flatMap(([lat, lon, radius]) => {
      const box = L.latLng(lat, lon).toBounds(2 * radius);
      return [box.getSouthWest(), box.getNorthEast()];
    });
    const track = following === "close" ? nearTrack() : view.tracks.flat();
    const own = [...view.ellipse, ...circles, ...track];
    if (view.position) own.push(view.position); // an unchecked position has no ellipse
    if (!own.length) return null;
    const bounds = L.latLngBounds(own);
    if (following === "close" && view.truth) bounds.extend(view.truth);
    if (following === "region") {
      // The region is centred on the position, and takes in the nearest town and a false GNSS.
      const centre = view.position ? L.latLng(view.position) : bounds.getCenter();
      const others = [view.town?.slice(1), view.gnss].filter(Boolean);
      const radius = Math.max(20e3, ...others.map((place) => 1.3 * centre.distanceTo(place)));
      bounds.extend(centre.toBounds(2 * Math.min(radius, 3e6)));
    }
    return bounds;
  }

  // Unless it is asked to, the map moves only when what it should show no longer suits it.
  function follow(isAsked) {
    const bounds = following && view.centre && wantedBounds();
    if (!bounds) return;
    const zoom = Math.min(map.getBoundsZoom(bounds.pad(0.15)), 17);
    if (isAsked || zoom > map.getZoom() + 1 || !map.getBounds().contains(bounds)) {
      const wanted = following;
      map.setView(bounds.getCenter(), zoom, { animate: false });
      following = wanted;
    }
  }

  const views = L.control({ position: "topright" });
  views.onAdd = () => {
    const bar = textElement("div", "", "views");
    for (const [name, text] of [["close", "Near"], ["track", "Track"], ["region", "Region"]]) {
      const button = bar.appendChild(textElement("button", text));
      button.onclick = () => {
        following = name;
        follow(true);
      };
    }
    L.DomEvent.disableClickPropagation(bar);
    return bar;
  };
  views.addTo(map);
  map.on("dragstart zoomstart keydown", () => (following = null));
  map.on("moveend", () => {
    showSheets();
    drawLabels();
  });

  function setSheets(latest) {
    sheets.forEach((sheet) => sheet.layer.remove());
    sheets = latest.map((sheet) => ({ ...sheet, layer: layerOf(sheet) }));
    showSheets();
    drawLabels();
  }

  function show(latest) {
    view = latest;
    follow(false);
    drawMarks();
    drawLabels();
    drawLegend();
  }

  // The page's layout gives the map whatever room is left.
  new ResizeObserver(() => {
    const wanted = following;
    map.invalidateSize();
    following = wanted;
    follow(true);
  }).observe(element);

  setSheets(data.sheets ?? []);
  show(data.view ?? view);
  return { show, setSheets };
})();

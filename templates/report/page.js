"use strict";

const [filters, search, service, access, shown] =
  ["filters", "search", "service", "access", "shown"].map((id) => document.getElementById(id));

// A route has a row in the list and, if it is restricted, one in the matrix.
const routes = Array.from(document.querySelectorAll("#routes tbody tr"), (row) => ({
  text: row.textContent.toLowerCase(),
  service: row.dataset.service,
  access: row.dataset.access,
  rows: [row],
}));
for (const row of document.querySelectorAll("#matrix tbody tr")) {
  routes[row.dataset.route].rows.push(row);
}

function applyFilters() {
  const words = search.value.toLowerCase().split(/\s+/);
  let count = 0;
  for (const route of routes) {
    const kept =
      (service.value === "" || service.value === route.service) &&
      (access.value === "" || access.value === route.access) &&
      words.every((word) => route.text.includes(word));
    for (const row of route.rows) {
      row.toggleAttribute("hidden", !kept);
    }
    if (kept) count++;
  }
  for (const matrix of document.querySelectorAll("#matrix details")) {
    const left = matrix.querySelectorAll("tbody tr:not([hidden])").length;
    matrix.hidden = left === 0;
    matrix.querySelector("summary small").textContent = left;
  }
  shown.textContent = `${count} of ${routes.length} routes`;
}

filters.addEventListener("input", applyFilters);
filters.addEventListener("change", applyFilters);
filters.hidden = false;
applyFilters();

// Brings viewer.html to life under `root`, a document or a shadow root. Plotly must be loaded.
function showRecord(root, record) {
{% for part in ("record.js", "phasors.js", "chart.js", "cursors.js") %}
{% include part %}

{% endfor %}
return begin();
}

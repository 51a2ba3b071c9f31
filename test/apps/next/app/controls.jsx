"use client";

import { useEffect, useState } from "react";
import { start, stop } from "./actions";

export function Controls() {
  const [results, setResults] = useState();
  useEffect(() => setResults([]), []);
  const run = (action) => async () => setResults([...results, await action()]);
  if (!results) return null;
  return (
    <p>
      <button type="button" onClick={run(start)}>
        start
      </button>
      <button type="button" onClick={run(stop)}>
        stop
      </button>
      {results.map((result) => (
        <output key={result}>{result}</output>
      ))}
    </p>
  );
}

import { useEffect, useState } from "react";
import { createRoot } from "react-dom/client";
import { BrowserRouter, Link, Route, Routes, useParams } from "react-router";
import { Banner } from "./banner.jsx";
import "./look.css";

function useApi(path) {
  const [value, setValue] = useState();
  useEffect(() => {
    fetch(`/api${path}`, { headers: { authorization: `Bearer ${localStorage.token}` } })
      .then((response) => response.json())
      .then(setValue);
  }, [path]);
  return value;
}

const Orders = () =>
  useApi("/orders")?.map((id) => (
    <Link key={id} to={`/orders/${id}`}>
      Order {id}
    </Link>
  ));

function Order() {
  const order = useApi(`/orders/${useParams().id}`);
  return order && <output>{order}</output>;
}

const root = createRoot(document.getElementById("root"));
const render = (Heading) =>
  root.render(
    <BrowserRouter>
      <Heading />
      {localStorage.token ? (
        <Routes>
          <Route path="/" element={<Orders />} />
          <Route path="/orders/:id" element={<Order />} />
        </Routes>
      ) : (
        <output>Please sign in</output>
      )}
    </BrowserRouter>,
  );
render(Banner);
import.meta.hot?.accept("./banner.jsx", (changed) => render(changed.Banner));

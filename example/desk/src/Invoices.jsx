import { useQuery } from "@tanstack/react-query";
import { call } from "./session.js";

export function Invoices() {
  const invoices = useQuery({ queryKey: ["invoices"], queryFn: () => call("/invoices") });
  if (invoices.error) return <p role="alert">{invoices.error.message}</p>;
  return (
    <ul>
      {invoices.data?.map(({ id, total }) => (
        <li key={id}>
          Invoice {id}: €{total}
        </li>
      ))}
    </ul>
  );
}

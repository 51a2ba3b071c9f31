import { useMutation, useQuery } from "@tanstack/react-query";
import { call } from "./session.js";

export function Tickets() {
  const tickets = useQuery({ queryKey: ["tickets"], queryFn: () => call("/tickets") });
  const add = useMutation({
    mutationFn: (form) => call("/tickets", { method: "POST", body: Object.fromEntries(form) }),
    onSuccess: () => tickets.refetch(),
  });
  if (tickets.error) return <p role="alert">{tickets.error.message}</p>;
  return (
    <>
      <ul>
        {tickets.data?.map(({ id, title }) => (
          <li key={id}>{title}</li>
        ))}
      </ul>
      <form action={add.mutate}>
        <input name="title" aria-label="New ticket" />
        <button type="submit">Add</button>
      </form>
    </>
  );
}

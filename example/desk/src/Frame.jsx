import { useQuery, useQueryClient } from "@tanstack/react-query";
import { Link, Outlet } from "react-router";
import { Banner } from "./Banner.jsx";
import { restore, signIn, signOut } from "./session.js";

export function Frame() {
  const client = useQueryClient();
  const session = useQuery({ queryKey: ["session"], queryFn: restore, staleTime: Infinity });
  const setSignedIn = (isSignedIn) => client.setQueryData(["session"], isSignedIn);
  if (session.isPending) return <Banner />;
  return (
    <>
      <Banner />
      {session.data ? (
        <>
          <nav>
            <Link to="/">Tickets</Link>
            <Link to="/invoices">Invoices</Link>
            <button type="button" onClick={() => signOut().then(() => setSignedIn(false))}>
              Sign out
            </button>
          </nav>
          <Outlet />
        </>
      ) : (
        <form action={async (form) => setSignedIn(await signIn(Object.fromEntries(form)))}>
          <input name="email" aria-label="Email" defaultValue="ana@desk.test" />
          <input name="password" aria-label="Password" type="password" defaultValue="open sesame" />
          <button type="submit">Sign in</button>
        </form>
      )}
    </>
  );
}

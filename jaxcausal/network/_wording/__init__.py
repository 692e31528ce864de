"""The results of a check as the user reads them: the table, the notes and the advice."""

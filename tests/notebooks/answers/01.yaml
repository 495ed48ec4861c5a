1:
  aim: Turn a restriction in words into donor sets (coursework 1).
  minutes: 10
  good_answer: >-
    The first missed visit is s = t + 1 and takes T = s. Later visits take T >= s. So the donors depend on t as well as
    s.
  wrong:
    - "def my_donors(T, t, s): return T == s"
    - "def my_donors(T, t, s): return T >= s"
    - "def my_donors(T, t, s): return T == s if s == 2 else T >= s"
    - "def my_donors(T, t, s): return T == s if s == t + 1 else T > s"
    - "def my_donors(T, t, s): return T == s if s == t + 1 else T == T.max()"
    - "def my_donors(T, t, s): return T >= s if s == t + 1 else T == s"
  right:
    - "def my_donors(T, t, s): return [last == s or (last > s > t + 1) for last in T]"
    - "def my_donors(T, t, s): return pd.Series(T).between(s, s if s - t == 1 else 99)"
  explained:
    - "def my_donors(T, t, s): return np.flatnonzero(T == s if s == t + 1 else T >= s)"
    - "def my_donors(T, t, s): return [s] if s == t + 1 else range(s, T.max() + 1)"
2:
  aim: Identify a share under AC when the data are MNAR.
  minutes: 25
  good_answer: >-
    A guess made first, then the product of conditional chances summed over histories. AC is too low, because those who
    stay show too few of the coming yeses.
  wrong:
    - "ac_share = table.X3.mean()"
    - "ac_share = table.X3[table.last_visit == 3].mean()"
    - "ac_share = third.mean()"
    - "ac_share = (first * second).sum()"
  right: ["ac_share = 0.43", "ac_share = pd.Series([0.4271]).iloc[0]"]
  explained: ["ac_share = 42.7"]
3:
  aim: Relate kNC to AC.
  minutes: 10
  good_answer: >-
    The earliest missing visit is the second, whose donors reach to the eighth, so k = 6. In general k = d - 2.
  wrong: ["smallest_k = 7", "smallest_k = 8", "smallest_k = 5"]
  right: ["smallest_k = 6.0"]
  explained: ['smallest_k = "6NC"']
